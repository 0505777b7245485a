# SPDX-License-Identifier: GPL-3.0-or-later
# `ctest` installs under the build folder, then gives pytest one test file at a time.
enable_testing()
set(stage ${PROJECT_BINARY_DIR}/stage)

add_test(NAME stage COMMAND ${CMAKE_COMMAND} -DSTAGE=${stage}
         -P ${CMAKE_CURRENT_LIST_DIR}/Stage.cmake)
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)

file(GLOB_RECURSE files RELATIVE ${PROJECT_SOURCE_DIR} tests/test_*.py)
foreach(file IN LISTS files)
    string(REGEX REPLACE "^tests/|test_|\\.py$" "" name ${file})
    add_test(NAME ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
             COMMAND ${CMAKE_COMMAND} -E env
                     PYTHONPATH=${stage}${FEI_PYTHON_DIR}:$ENV{PYTHONPATH}
                     LD_LIBRARY_PATH=${stage}${CMAKE_INSTALL_FULL_LIBDIR}:$ENV{LD_LIBRARY_PATH}
                     FEI_COMMAND=${stage}${CMAKE_INSTALL_FULL_BINDIR}/fei
                     PATH=${stage}${CMAKE_INSTALL_FULL_BINDIR}:$ENV{PATH}
                     ${Python_EXECUTABLE} -m pytest -p no:cacheprovider ${file})
    set_tests_properties(${name} PROPERTIES FIXTURES_REQUIRED staged)
endforeach()
