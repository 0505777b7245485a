# fei_add_library(NAME FOLDER...) builds every source in the folders into one library.
function(fei_add_library name)
    list(TRANSFORM ARGN APPEND /*.cc OUTPUT_VARIABLE patterns)
    file(GLOB sources CONFIGURE_DEPENDS ${patterns})
    add_library(${name} SHARED ${sources})
    target_include_directories(${name} PUBLIC ../include PRIVATE .)
    install(TARGETS ${name} LIBRARY DESTINATION ${FEI_LIBRARY_DIR})
endfunction()

fei_add_library(gnuradio-fei bulkio receive)
target_link_libraries(gnuradio-fei
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE gnuradio::gnuradio-fft fftw3f::fftw3f Volk::volk Threads::Threads)
