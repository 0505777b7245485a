# SPDX-License-Identifier: GPL-3.0-or-later
# Installs afresh under STAGE, keeping the list of a real installation for `make uninstall`.
file(REMOVE_RECURSE ${STAGE})
set(ENV{DESTDIR} ${STAGE})
execute_process(COMMAND ${CMAKE_COMMAND} --install . --component Unspecified
                RESULT_VARIABLE failed OUTPUT_QUIET)
if(failed)
    message(FATAL_ERROR " Cannot install for the tests. Build first.")
endif()
