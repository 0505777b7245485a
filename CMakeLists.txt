# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

set(version_file ${CMAKE_CURRENT_SOURCE_DIR}/gr-fei/python/fei/__init__.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${version_file})
file(STRINGS ${version_file} version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-fei VERSION ${version} LANGUAGES C CXX)

option(FEI_WERROR "Treat compiler warnings as errors" OFF)
option(FEI_UNITY "Compile the bindings as one file: quicker once, slower after each edit" ON)
set(FEI_SANITIZE "" CACHE STRING "Sanitizers to build with: address, thread or none")

include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)
include(cmake/InstallDirs.cmake)

add_subdirectory(gr-fei/lib)
add_subdirectory(gr-fei/python/fei)
add_subdirectory(gr-fei/soapy_module)

if(NOT SKBUILD)
    include(cmake/Package.cmake)
    include(cmake/Tests.cmake)
endif()
