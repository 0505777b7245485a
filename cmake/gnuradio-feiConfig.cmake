# SPDX-License-Identifier: GPL-3.0-or-later
# find_package(gnuradio-fei) gives gnuradio::gnuradio-fei and gnuradio::gnuradio-fei-uhd.
include(CMakeFindDependencyMacro)
if(NOT TARGET gnuradio::gnuradio-runtime)
    find_dependency(Gnuradio 3.10)
endif()
find_dependency(UHD)
include(${CMAKE_CURRENT_LIST_DIR}/UhdTarget.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/gnuradio-feiTargets.cmake)
