# SPDX-License-Identifier: GPL-3.0-or-later
# Another project, which .ci/check-installs builds against an installed gr-fei.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES C CXX)

find_package(gnuradio-fei REQUIRED)
add_executable(consumer main.cc)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-fei gnuradio::gnuradio-fei-uhd)
