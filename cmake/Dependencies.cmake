# SPDX-License-Identifier: GPL-3.0-or-later
# fei_require(FOUND WHAT DEBIAN_PACKAGE CONDA_PACKAGE) stops, with one line, unless FOUND is true.
function(fei_require found what package conda_package)
    if(EXISTS "$ENV{CONDA_PREFIX}")
        set(package ${conda_package})
    endif()
    if(NOT ${found})
        message(FATAL_ERROR " gr-fei needs ${what}: install ${package}") # indented, so unwrapped
    endif()
endfunction()

if(EXISTS "$ENV{CONDA_PREFIX}")
    list(APPEND CMAKE_PREFIX_PATH $ENV{CONDA_PREFIX})
endif()
if(POLICY CMP0167)
    cmake_policy(SET CMP0167 NEW) # Boost describes itself
endif()

# These are looked for ahead of GNU Radio, whose own complaints name no package.
find_package(Boost QUIET CONFIG)
fei_require(Boost_FOUND "Boost's headers" gnuradio-dev libboost-devel)
find_package(PkgConfig QUIET)
fei_require(PKG_CONFIG_FOUND pkg-config pkg-config pkg-config)
find_path(FEI_FFTW_HEADERS fftw3.h)
fei_require(FEI_FFTW_HEADERS FFTW libfftw3-dev fftw)

set(ENABLE_TESTING OFF CACHE BOOL "GNU Radio's Boost.Test support, which is not used")
set(ENABLE_PYTHON OFF CACHE BOOL "GNU Radio's Python helpers, which are not used")
find_package(Gnuradio 3.10 QUIET COMPONENTS fft)
fei_require(Gnuradio_FOUND "GNU Radio 3.10" gnuradio-dev gnuradio)
find_package(FFTW3f REQUIRED)
find_package(Threads REQUIRED)

find_package(UHD 4.1 QUIET)
fei_require(UHD_LIBRARIES "UHD 4.1 or later" libuhd-dev uhd)
include(${CMAKE_CURRENT_LIST_DIR}/UhdTarget.cmake)

# The first python3 on PATH is often not the one that GNU Radio was built for.
if(NOT Python_EXECUTABLE)
    string(REPLACE : ";" folders "$ENV{PATH}:/usr/bin")
    foreach(folder IN LISTS folders)
        execute_process(COMMAND ${folder}/python3 -c "from gnuradio import gr"
                        RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
        if(NOT failed)
            set(Python_EXECUTABLE ${folder}/python3 CACHE FILEPATH "GNU Radio's Python" FORCE)
            break()
        endif()
    endforeach()
endif()
fei_require(Python_EXECUTABLE "a python3 that imports gnuradio" gnuradio gnuradio)
find_package(Python 3.10 QUIET COMPONENTS Interpreter Development.Module)
fei_require(Python_FOUND "Python 3.10 or later, with its headers" python3-dev python)

include(${CMAKE_CURRENT_LIST_DIR}/Pybind11.cmake)

# Optional. Its own CMake package is not used, since that changes the folders to install in.
find_path(FEI_SOAPY_INCLUDE_DIR SoapySDR/Device.hpp)
find_library(FEI_SOAPY_LIBRARY SoapySDR)
if(NOT FEI_SOAPY_INCLUDE_DIR OR NOT FEI_SOAPY_LIBRARY)
    message(WARNING " soapy: sources are left out. For them, install libsoapysdr-dev.")
endif()
