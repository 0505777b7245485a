# SPDX-License-Identifier: GPL-3.0-or-later
# The first lets the rounding of samples be vectorised. The second lets calls within a library
# be inlined, instead of going through its table.
add_compile_options(-fno-trapping-math $<$<PLATFORM_ID:Linux>:-fno-semantic-interposition>)

# fei_add_library(NAME FOLDER...) builds every source under the folders.
function(fei_add_library name)
    list(TRANSFORM ARGN APPEND /*.cc OUTPUT_VARIABLE patterns)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
    add_library(${name} SHARED ${sources})
    target_include_directories(${name}
        PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/gr-fei/include>
               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
        PRIVATE .)
    target_compile_features(${name} INTERFACE cxx_std_17)
    target_link_libraries(${name} PRIVATE Volk::volk Threads::Threads)
    set_target_properties(${name} PROPERTIES DEFINE_SYMBOL "")
endfunction()

function(fei_install_library name)
    if(NOT SKBUILD) # a wheel cannot hold links
        # The C++ interface may change with each minor release.
        set_target_properties(${name} PROPERTIES
            VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    endif()
    fei_install(${name} ${FEI_LIBRARY_DIR} EXPORT gnuradio-fei)
endfunction()

fei_add_library(gnuradio-fei bulkio channelizer drivers/receiver dsp packets transmit)
target_link_libraries(gnuradio-fei
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE gnuradio::gnuradio-fft fftw3f::fftw3f)
fei_precompile(gnuradio-fei blocks)
fei_install_library(gnuradio-fei)

fei_add_library(gnuradio-fei-uhd drivers/uhd)
target_link_libraries(gnuradio-fei-uhd PUBLIC gnuradio-fei UHD::UHD)
fei_precompile(gnuradio-fei-uhd uhd)
fei_install_library(gnuradio-fei-uhd)

if(FEI_SOAPY_INCLUDE_DIR AND FEI_SOAPY_LIBRARY) # only its bindings use it
    fei_add_library(gnuradio-fei-soapy drivers/soapy)
    target_include_directories(gnuradio-fei-soapy SYSTEM PUBLIC ${FEI_SOAPY_INCLUDE_DIR})
    target_link_libraries(gnuradio-fei-soapy PUBLIC gnuradio-fei ${FEI_SOAPY_LIBRARY})
    fei_install(gnuradio-fei-soapy ${FEI_LIBRARY_DIR})
endif()

# UHD loads every file of a folder in UHD_MODULE_PATH, so this is one file, alone in its folder.
fei_add_library(gnuradio-fei-virtual-usrp virtual_usrp)
target_link_libraries(gnuradio-fei-virtual-usrp PRIVATE UHD::UHD)
target_precompile_headers(gnuradio-fei-virtual-usrp REUSE_FROM gnuradio-fei-uhd)
foreach(property COMPILE_DEFINITIONS INCLUDE_DIRECTORIES) # which that header was compiled with
    set_property(TARGET gnuradio-fei-virtual-usrp APPEND PROPERTY
        ${property} $<TARGET_PROPERTY:gnuradio-fei-uhd,${property}>)
endforeach()
fei_install(gnuradio-fei-virtual-usrp ${FEI_PACKAGE_DIR}/uhd_modules)
