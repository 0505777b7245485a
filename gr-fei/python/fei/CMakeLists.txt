# SPDX-License-Identifier: GPL-3.0-or-later
# The code of all the bindings shares one library.
set(library gnuradio-fei-bindings)
add_library(${library} SHARED)
target_link_libraries(${library} PRIVATE pybind11::headers Python::Module)
target_include_directories(${library} PRIVATE . bindings ../../lib) # tests drive parts of lib alone
target_compile_definitions(${library} PRIVATE ${FEI_PYBIND11_DEFINITIONS})
# Glue only: light optimisation halves the time to build it.
target_compile_options(${library} PRIVATE -O1 -fvisibility=hidden)
fei_install(${library} ${FEI_PACKAGE_DIR}/bindings)
set_property(TARGET ${library} APPEND PROPERTY INSTALL_RPATH ${FEI_ORIGIN}/../uhd_modules)

# fei_add_bindings(NAME LIBRARY) makes gnuradio.fei.bindings.NAME of bindings/NAME.cc.
function(fei_add_bindings name bound)
    set(sources ${sources} bindings/${name}.cc PARENT_SCOPE)
    target_link_libraries(${library} PRIVATE ${bound})
    target_compile_definitions(${library} PRIVATE PyInit_${name}=fei_init_${name})
    configure_file(${PROJECT_SOURCE_DIR}/cmake/module.c.in ${name}.c @ONLY)
    Python_add_library(${name}_python MODULE WITH_SOABI ${CMAKE_CURRENT_BINARY_DIR}/${name}.c)
    target_link_libraries(${name}_python PRIVATE ${library})
    set_target_properties(${name}_python PROPERTIES OUTPUT_NAME ${name} INSTALL_RPATH ${FEI_ORIGIN})
    install(TARGETS ${name}_python LIBRARY DESTINATION ${FEI_PACKAGE_DIR}/bindings)
endfunction()

fei_add_bindings(bulkio gnuradio-fei)
fei_add_bindings(uhd gnuradio-fei-uhd)
fei_add_bindings(radio gnuradio-fei)
fei_add_bindings(virtual_usrp gnuradio-fei-virtual-usrp)
fei_add_bindings(transmit gnuradio-fei)
fei_add_bindings(receive gnuradio-fei)
fei_add_bindings(packets gnuradio-fei)
fei_add_bindings(batches gnuradio-fei)
fei_add_bindings(transmit_relay gnuradio-fei)
if(TARGET gnuradio-fei-soapy)
    fei_add_bindings(soapy gnuradio-fei-soapy)
endif()

if(FEI_UNITY)
    # Over half the cost of a binding is pybind11 itself, which this compiles once. A namespace
    # for each file keeps their names apart, so every header must have been read before it.
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
    set(includes "#include <precompiled/bindings.h>")
    foreach(source IN LISTS sources)
        file(STRINGS ${source} lines REGEX "^#include")
        list(APPEND includes ${lines})
        string(MAKE_C_IDENTIFIER ${source} name)
        string(APPEND bodies "namespace ${name} {\n#include \"${source}\"\n}\n")
    endforeach()
    list(JOIN includes "\n" includes)
    file(CONFIGURE OUTPUT unity.cc CONTENT "@includes@\n@bodies@" @ONLY)
    target_sources(${library} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/unity.cc)
    target_include_directories(${library} PRIVATE ${PROJECT_SOURCE_DIR}/cmake)
    # GCC takes what is not in the main file for a header.
    target_compile_options(${library} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
else()
    target_sources(${library} PRIVATE ${sources})
    fei_precompile(${library} bindings)
endif()

install(DIRECTORY ./ DESTINATION ${FEI_PACKAGE_DIR}
        FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN *.proto PATTERN py.typed
        PATTERN __pycache__ EXCLUDE)

# The package carries these wherever it is installed, for `fei grc` and `fei env` to find.
install(DIRECTORY ../../grc ../../examples DESTINATION ${FEI_PACKAGE_DIR}
        PATTERN __pycache__ EXCLUDE)
if(NOT SKBUILD)
    install(DIRECTORY ../../grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
    # As pip does. Users who cannot write there would otherwise compile it at every start.
    # Under DESTDIR it is for the package manager to do.
    install(CODE "if(\"\$ENV{DESTDIR}\" STREQUAL \"\")
        execute_process(COMMAND \"${Python_EXECUTABLE}\" -m compileall -q -x examples
                        \"${FEI_PACKAGE_DIR}\")
    endif()")
endif()
