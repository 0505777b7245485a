# SPDX-License-Identifier: GPL-3.0-or-later
if(NOT CMAKE_SIZEOF_VOID_P EQUAL 8 OR WIN32)
    message(FATAL_ERROR "gr-fei needs 64-bit Linux or macOS. On Windows, use WSL.")
endif()

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_program(FEI_CCACHE ccache)
if(FEI_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
    # ccache passes over precompiled headers unless told this. Going by the compiler's list
    # of headers spares each miss a run of the preprocessor.
    set(CMAKE_CXX_COMPILER_LAUNCHER
        env CCACHE_SLOPPINESS=pch_defines,time_macros CCACHE_DEPEND=1 ${FEI_CCACHE})
    add_compile_options("$<$<CXX_COMPILER_ID:Clang,AppleClang>:SHELL:-Xclang -fno-pch-timestamp>")
endif()

add_compile_options(-Wall -Wextra $<$<BOOL:${FEI_WERROR}>:-Werror>)
if(FEI_SANITIZE)
    add_compile_options(-fsanitize=${FEI_SANITIZE} -g1 -fno-omit-frame-pointer)
    # Instrumenting misleads GCC inside <regex>.
    add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
    add_link_options(-fsanitize=${FEI_SANITIZE})
endif()

# fei_precompile(TARGET NAME) compiles precompiled/NAME.h once, for all the target's sources.
function(fei_precompile target name)
    # By a search path: an absolute one would keep checkouts from sharing ccache's results.
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cmake)
    target_precompile_headers(${target} PRIVATE <precompiled/${name}.h>)
endfunction()
