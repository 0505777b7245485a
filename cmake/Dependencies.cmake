# SPDX-License-Identifier: GPL-3.0-or-later
set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's Boost.Test support, which is not used")
set(ENABLE_PYTHON OFF CACHE BOOL "GNU Radio's Python helpers, which are not used")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
find_package(FFTW3f REQUIRED)
find_package(UHD 4.0 REQUIRED)
find_package(Threads REQUIRED)

# The first python3 on PATH is often not the one that GNU Radio was built for.
function(fei_imports_gnuradio result python)
    execute_process(COMMAND ${python} -c "from gnuradio import gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(failed)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT Python_EXECUTABLE)
    set(Python_EXECUTABLE /usr/bin/python3)
    if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.25)
        find_program(FEI_GNURADIO_PYTHON python3 VALIDATOR fei_imports_gnuradio REQUIRED)
        set(Python_EXECUTABLE ${FEI_GNURADIO_PYTHON})
    endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

# Bindings made with another pybind11 than GNU Radio's cannot derive from its blocks. So
# look beside GNU Radio first, ahead of any copy from pip, and stop on a mismatch.
find_program(FEI_GNURADIO_CONFIG_INFO gnuradio-config-info REQUIRED)
foreach(fact prefix pybind)
    execute_process(COMMAND ${FEI_GNURADIO_CONFIG_INFO} --${fact}
                    OUTPUT_VARIABLE gnuradio_${fact} OUTPUT_STRIP_TRAILING_WHITESPACE)
endforeach()
find_package(pybind11 CONFIG QUIET PATHS ${gnuradio_prefix} /usr NO_DEFAULT_PATH)
find_package(pybind11 CONFIG REQUIRED)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" wanted_pybind "${gnuradio_pybind}")
if(wanted_pybind AND NOT pybind11_VERSION MATCHES "^${wanted_pybind}\\.")
    message(FATAL_ERROR
        "GNU Radio was built with pybind11 ${gnuradio_pybind}, but ${pybind11_DIR} holds "
        "${pybind11_VERSION}. Point -Dpybind11_DIR at the matching version.")
endif()
