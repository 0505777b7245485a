# SPDX-License-Identifier: GPL-3.0-or-later
# Sets FEI_PACKAGE_DIR (gnuradio/fei) and FEI_LIBRARY_DIR. A wheel carries the libraries
# inside the package; `make install` puts them where C++ programs can link them.
include(GNUInstallDirs)

configure_file(cmake/fei.in fei @ONLY)

if(SKBUILD)
    install(PROGRAMS ${CMAKE_BINARY_DIR}/fei DESTINATION ${SKBUILD_SCRIPTS_DIR})
    set(FEI_PACKAGE_DIR gnuradio/fei)
    set(FEI_LIBRARY_DIR gnuradio/fei/bindings)
    set(CMAKE_INSTALL_RPATH $ORIGIN $ORIGIN/../bindings)
    return()
endif()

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
set(FEI_PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/fei)
set(FEI_LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
set(CMAKE_INSTALL_RPATH ${CMAKE_INSTALL_FULL_LIBDIR})

install(DIRECTORY gr-fei/include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(PROGRAMS ${CMAKE_BINARY_DIR}/fei DESTINATION ${CMAKE_INSTALL_BINDIR})
