# SPDX-License-Identifier: GPL-3.0-or-later
# Sets FEI_PACKAGE_DIR (gnuradio/fei) and FEI_LIBRARY_DIR. A wheel carries the libraries
# inside the package; `make install` puts them where C++ programs can link them.
include(GNUInstallDirs)

configure_file(cmake/fei.in fei @ONLY)

if(SKBUILD)
    set(FEI_PACKAGE_DIR gnuradio/fei)
    set(FEI_LIBRARY_DIR gnuradio/fei/bindings)
    install(PROGRAMS ${PROJECT_BINARY_DIR}/fei DESTINATION ${SKBUILD_SCRIPTS_DIR})
else()
    if(NOT GR_PYTHON_DIR)
        # A folder under the prefix that Python already searches, if there is one.
        execute_process(
            COMMAND ${Python_EXECUTABLE} -c "
import site, sys, sysconfig
prefix = sys.argv[1].rstrip('/')
known = site.getsitepackages() + [site.getusersitepackages()]
fallback = sysconfig.get_path('platlib', 'posix_prefix', {'platbase': prefix})
print(next((path for path in known if path.startswith(prefix + '/lib')), fallback))"
                ${CMAKE_INSTALL_PREFIX}
            OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
    endif()
    get_filename_component(FEI_PYTHON_DIR ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    set(FEI_PACKAGE_DIR ${FEI_PYTHON_DIR}/gnuradio/fei)
    set(FEI_LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
    install(PROGRAMS ${PROJECT_BINARY_DIR}/fei DESTINATION ${CMAKE_INSTALL_BINDIR})
endif()

if(APPLE)
    set(FEI_ORIGIN @loader_path)
else()
    set(FEI_ORIGIN $ORIGIN)
endif()
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON) # for a GNU Radio that the loader would not find

# fei_install(TARGET FOLDER [EXPORT NAME]) installs a library or module so that it finds our
# libraries, wherever the whole is moved to.
function(fei_install target folder)
    get_filename_component(from ${folder} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    get_filename_component(to ${FEI_LIBRARY_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    if(NOT CMAKE_INSTALL_PREFIX STREQUAL /usr)
        file(RELATIVE_PATH path ${from} ${to})
        set_target_properties(${target} PROPERTIES INSTALL_RPATH ${FEI_ORIGIN}/${path})
    endif()
    install(TARGETS ${target} ${ARGN} LIBRARY DESTINATION ${folder})
endfunction()
