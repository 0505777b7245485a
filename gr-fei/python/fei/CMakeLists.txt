# SPDX-License-Identifier: GPL-3.0-or-later
# fei_add_bindings(NAME LIBRARY) makes gnuradio.fei.bindings.NAME of bindings/NAME.cc.
function(fei_add_bindings name library)
    Python_add_library(${name}_python MODULE WITH_SOABI bindings/${name}.cc)
    target_link_libraries(${name}_python PRIVATE ${library} pybind11::headers)
    # Glue only: light optimisation halves the time to build it.
    target_compile_options(${name}_python PRIVATE -O1 -fvisibility=hidden)
    set_target_properties(${name}_python PROPERTIES OUTPUT_NAME ${name})
    install(TARGETS ${name}_python LIBRARY DESTINATION ${FEI_PACKAGE_DIR}/bindings)
endfunction()

fei_add_bindings(bulkio gnuradio-fei)
fei_add_bindings(uhd gnuradio-fei-uhd)
fei_add_bindings(radio gnuradio-fei-uhd)
fei_add_bindings(virtual_usrp gnuradio-fei-virtual-usrp)
set_target_properties(virtual_usrp_python PROPERTIES INSTALL_RPATH $ORIGIN/../uhd_modules)
fei_add_bindings(transmit gnuradio-fei)
target_include_directories(transmit_python PRIVATE ../../lib) # tests drive the scheduler alone
fei_add_bindings(uhd_transmit gnuradio-fei-uhd)
fei_add_bindings(receive gnuradio-fei)
fei_add_bindings(packets gnuradio-fei)
fei_add_bindings(transmit_relay gnuradio-fei)

install(DIRECTORY ./ DESTINATION ${FEI_PACKAGE_DIR}
        FILES_MATCHING PATTERN *.py PATTERN *.pyi PATTERN *.proto PATTERN py.typed
        PATTERN __pycache__ EXCLUDE)

# The package carries these wherever it is installed, for `fei grc` and `fei env` to find.
install(DIRECTORY ../../grc ../../examples DESTINATION ${FEI_PACKAGE_DIR}
        PATTERN __pycache__ EXCLUDE)
if(NOT SKBUILD)
    install(DIRECTORY ../../grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
    # As pip does. Users who cannot write there would otherwise compile it at every start.
    install(CODE "execute_process(COMMAND \"${Python_EXECUTABLE}\" -m compileall -q -x examples
                                  \"\$ENV{DESTDIR}${FEI_PACKAGE_DIR}\")")
endif()
