# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)

file(STRINGS gr-fei/python/fei/__init__.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(gr-fei VERSION ${version} LANGUAGES C CXX)

option(FEI_WERROR "Treat compiler warnings as errors" OFF)
set(FEI_SANITIZE "" CACHE STRING "Sanitizers to build with: address, thread or none")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_program(FEI_CCACHE ccache)
if(FEI_CCACHE)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${FEI_CCACHE})
endif()

add_compile_options(-Wall -Wextra $<$<BOOL:${FEI_WERROR}>:-Werror>)
if(FEI_SANITIZE)
    add_compile_options(-fsanitize=${FEI_SANITIZE} -g1 -fno-omit-frame-pointer)
    add_compile_options(-Wno-maybe-uninitialized) # instrumenting misleads GCC inside <regex>
    add_link_options(-fsanitize=${FEI_SANITIZE})
endif()

include(cmake/Dependencies.cmake)
include(cmake/InstallDirs.cmake)

add_subdirectory(gr-fei/lib)
add_subdirectory(gr-fei/python/fei)
