# SPDX-License-Identifier: GPL-3.0-or-later
# Our bindings can derive from GNU Radio's blocks only if both keep their types under one key,
# such as __pybind11_internals_v4_gcc_libstdcpp_cxxabi1017__. So read the key out of GNU Radio.
# The number is a layout, and must match. The rest names a compiler, needlessly: conda-forge
# blanks it, and we take it over whatever it is. Sets FEI_PYBIND11_DEFINITIONS.
get_target_property(gnuradio_headers gnuradio::gnuradio-pmt INTERFACE_INCLUDE_DIRECTORIES)
list(GET gnuradio_headers 0 gnuradio_headers)
get_filename_component(gnuradio_prefix ${gnuradio_headers} DIRECTORY)
execute_process(
    COMMAND ${Python_EXECUTABLE} -c "import gnuradio; print(gnuradio.__path__[0])"
    OUTPUT_VARIABLE gnuradio_package OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(NOT gnuradio_package) # pip hides what is installed from the Python that builds
    set(gnuradio_package ${gnuradio_prefix}/lib*/python3*/*-packages/gnuradio)
endif()
file(GLOB gnuradio_module ${gnuradio_package}/gr/gr_python*.so)
fei_require(gnuradio_module "GNU Radio in ${Python_EXECUTABLE}" gnuradio gnuradio)
list(GET gnuradio_module 0 gnuradio_module)
file(STRINGS ${gnuradio_module} key REGEX "__pybind11_internals_v[0-9]" LIMIT_COUNT 1)
string(REGEX MATCH "_v([0-9]+)(.*)__$" key "${key}")
fei_require(key "a GNU Radio that is bound with pybind11" gnuradio gnuradio)
set(layout ${CMAKE_MATCH_1})
set(FEI_PYBIND11_DEFINITIONS
    PYBIND11_COMPILER_TYPE="${CMAKE_MATCH_2}" PYBIND11_STDLIB="" PYBIND11_BUILD_ABI="")

# Beside GNU Radio first, ahead of any copy from pip.
find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} /usr NO_DEFAULT_PATH)
find_package(pybind11 CONFIG QUIET)
fei_require(pybind11_FOUND pybind11 pybind11-dev pybind11)

include(CheckCXXSourceCompiles)
set(CMAKE_REQUIRED_QUIET ON)
set(CMAKE_REQUIRED_INCLUDES ${pybind11_INCLUDE_DIR} ${Python_INCLUDE_DIRS})
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(matches FEI_PYBIND11_${pybind11_VERSION_MAJOR}_${pybind11_VERSION_MINOR}_IS_${layout})
check_cxx_source_compiles("#include <pybind11/pybind11.h>
    static_assert(PYBIND11_INTERNALS_VERSION == ${layout});" ${matches})
if(NOT ${matches})
    message(FATAL_ERROR
        " ${pybind11_DIR} holds pybind11 ${pybind11_VERSION}, which GNU Radio's does not match."
        " Point -Dpybind11_DIR at the version that `gnuradio-config-info --pybind` prints.")
endif()
