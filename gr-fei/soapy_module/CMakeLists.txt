# SPDX-License-Identifier: GPL-3.0-or-later
# driver=fei, for SoapySDR programs. It is a client of `fei serve`, and needs none of our libraries.
if(CMAKE_CROSSCOMPILING OR FEI_SANITIZE) # the programs that load it have no sanitizer
    return()
endif()
pkg_check_modules(FEI_GRPC QUIET IMPORTED_TARGET grpc++ protobuf)
if(FEI_GRPC_FOUND)
    # Generated code suits only the library that came with its generator.
    find_program(FEI_PROTOC protoc HINTS ${FEI_GRPC_protobuf_PREFIX}/bin NO_DEFAULT_PATH)
    find_program(FEI_GRPC_PLUGIN grpc_cpp_plugin HINTS ${FEI_GRPC_grpc++_PREFIX}/bin NO_DEFAULT_PATH)
endif()
if(NOT (TARGET gnuradio-fei-soapy AND FEI_GRPC_FOUND AND FEI_PROTOC AND FEI_GRPC_PLUGIN))
    message(STATUS "The SoapySDR module is left out. For it, install libsoapysdr-dev, "
                   "libgrpc++-dev and protobuf-compiler-grpc.")
    return()
endif()

# Lite messages register no names, so a program may load two copies of the module.
set(proto_folder ${PROJECT_SOURCE_DIR}/gr-fei/python/fei/net/remote)
set(generated frontend.pb.cc frontend.grpc.pb.cc)
add_custom_command(
    OUTPUT ${generated} frontend.pb.h frontend.grpc.pb.h
    COMMAND ${FEI_PROTOC} -I${proto_folder} --cpp_out=lite:. --grpc_out=.
            --plugin=protoc-gen-grpc=${FEI_GRPC_PLUGIN} frontend.proto
    DEPENDS ${proto_folder}/frontend.proto)

# Nearly all of its time to build goes on gRPC's headers, so each half is compiled as one file.
add_library(fei-messages OBJECT ${generated})
target_link_libraries(fei-messages PUBLIC PkgConfig::FEI_GRPC)
target_include_directories(fei-messages SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_compile_options(fei-messages PRIVATE -w -O0)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(feiSupport MODULE ${sources})
target_include_directories(feiSupport SYSTEM PRIVATE ${FEI_SOAPY_INCLUDE_DIR})
target_link_libraries(feiSupport PRIVATE fei-messages ${FEI_SOAPY_LIBRARY} Threads::Threads)
target_compile_definitions(feiSupport PRIVATE FEI_VERSION="${PROJECT_VERSION}")
target_compile_options(feiSupport PRIVATE -O1)
# The one file that touches each sample.
set_source_files_properties(formats.cc PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS "-O3;-fno-trapping-math")
set_target_properties(fei-messages feiSupport PROPERTIES
    UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0 CXX_VISIBILITY_PRESET hidden)
# SoapySDR unloads its modules at exit, while gRPC's own threads may still run.
target_link_options(feiSupport PRIVATE $<$<PLATFORM_ID:Linux>:LINKER:-z,nodelete>)
install(TARGETS feiSupport LIBRARY DESTINATION ${FEI_PACKAGE_DIR}/soapy_modules)
