# SPDX-License-Identifier: GPL-3.0-or-later
# fei_add_library(NAME FOLDER...) builds every source in the folders into one library.
function(fei_add_library name)
    list(TRANSFORM ARGN APPEND /*.cc OUTPUT_VARIABLE patterns)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${patterns})
    add_library(${name} SHARED ${sources})
    target_include_directories(${name} PUBLIC ../include PRIVATE .)
    # Calls within the library may then be inlined, instead of going through its table.
    target_compile_options(${name} PRIVATE -fno-semantic-interposition)
    install(TARGETS ${name} LIBRARY DESTINATION ${FEI_LIBRARY_DIR})
endfunction()

fei_add_library(gnuradio-fei bulkio channelizer drivers/soapy dsp packets
                transmit transmit/blocks transmit/scheduler)
target_link_libraries(gnuradio-fei
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE gnuradio::gnuradio-fft fftw3f::fftw3f Volk::volk Threads::Threads)
# Lets the rounding of samples be vectorised.
set_source_files_properties(packets/payload.cc PROPERTIES COMPILE_OPTIONS -fno-trapping-math)

fei_add_library(gnuradio-fei-uhd drivers/uhd)
target_include_directories(gnuradio-fei-uhd SYSTEM PUBLIC ${UHD_INCLUDE_DIRS})
target_link_libraries(gnuradio-fei-uhd
    PUBLIC gnuradio-fei ${UHD_LIBRARIES}
    PRIVATE Volk::volk Threads::Threads)

# UHD loads every file of a folder in UHD_MODULE_PATH, so this has a folder to itself.
file(GLOB_RECURSE virtual_usrp_sources CONFIGURE_DEPENDS virtual_usrp/*.cc)
add_library(gnuradio-fei-virtual-usrp SHARED ${virtual_usrp_sources})
target_include_directories(gnuradio-fei-virtual-usrp PUBLIC ../include PRIVATE .)
target_include_directories(gnuradio-fei-virtual-usrp SYSTEM PRIVATE ${UHD_INCLUDE_DIRS})
target_compile_options(gnuradio-fei-virtual-usrp PRIVATE -fno-trapping-math)
target_link_libraries(gnuradio-fei-virtual-usrp
    PRIVATE ${UHD_LIBRARIES} Volk::volk Threads::Threads)
install(TARGETS gnuradio-fei-virtual-usrp LIBRARY DESTINATION ${FEI_PACKAGE_DIR}/uhd_modules)
