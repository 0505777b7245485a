# SPDX-License-Identifier: GPL-3.0-or-later
# What C++ programs need in order to use gr-fei, and the target that removes it all again.
include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-fei)
write_basic_package_version_file(gnuradio-feiConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(EXPORT gnuradio-fei NAMESPACE gnuradio:: FILE gnuradio-feiTargets.cmake
        DESTINATION ${config_dir})
install(FILES cmake/gnuradio-feiConfig.cmake cmake/UhdTarget.cmake
              ${PROJECT_BINARY_DIR}/gnuradio-feiConfigVersion.cmake
        DESTINATION ${config_dir})
install(DIRECTORY gr-fei/include/gnuradio DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES MANIFEST.yml RENAME MANIFEST-${PROJECT_VERSION}.yml
        DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/manifests/fei)

add_custom_target(uninstall
    COMMAND ${CMAKE_COMMAND} -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
            -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake
    VERBATIM)
