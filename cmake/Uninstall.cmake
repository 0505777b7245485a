# SPDX-License-Identifier: GPL-3.0-or-later
# Removes the files that MANIFEST lists, their bytecode, and our folders once they are empty.
cmake_minimum_required(VERSION 3.18)
if(NOT EXISTS ${MANIFEST})
    message(FATAL_ERROR " Nothing has been installed from this folder.")
endif()

file(STRINGS ${MANIFEST} files ENCODING UTF-8)
foreach(file IN LISTS files)
    file(REMOVE $ENV{DESTDIR}${file})
    get_filename_component(folder $ENV{DESTDIR}${file} DIRECTORY)
    if(file MATCHES "\\.py$")
        file(REMOVE_RECURSE ${folder}/__pycache__)
    endif()
    # An empty gnuradio/fei would still import.
    while(folder MATCHES "/(gnuradio/fei|cmake/gnuradio-fei|manifests/fei)(/|$)")
        file(GLOB rest ${folder}/*)
        if(rest)
            break()
        endif()
        file(REMOVE_RECURSE ${folder})
        get_filename_component(folder ${folder} DIRECTORY)
    endwhile()
endforeach()
