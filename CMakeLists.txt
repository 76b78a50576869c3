cmake_minimum_required(VERSION 3.18)
project(gpuquartet NONE)

# CuPy compiles these on the user's machine, and both launchers read the signatures from them.
file(GLOB kernels CONFIGURE_DEPENDS kernels/*/*.cu)
file(GLOB headers CONFIGURE_DEPENDS kernels/*.cuh)
install(FILES ${kernels} ${headers} DESTINATION gpuquartet/kernels)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(WARNING "Found neither GCC nor Clang: installing without the cpu backend.")
  return()
endif()

set(levels baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND levels avx2 avx512)
endif()
set(flags_avx2 -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)
set(flags_avx512 ${flags_avx2} -mavx512f -mavx512bw -mavx512dq -mavx512vl -mavx512vpopcntdq)

# One translation unit for each kernel and instruction set, holding all its type variants.
foreach(kernel ${kernels})
  get_filename_component(name ${kernel} NAME_WE)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${kernel})
  file(STRINGS ${kernel} variants REGEX "^VARIANTS\\(")
  string(REGEX MATCHALL "[iuf][0-9]+" variants "${variants}")
  if(NOT variants)
    set(variants void)
  endif()
  foreach(level ${levels})
    set(text "#include \"cpu/entry.h\"\n")
    foreach(variant ${variants})
      string(APPEND text "namespace with_${variant} {\ntypedef ${variant} T;\n"
        "#include \"${kernel}\"\n}\n"
        "EXPORT(${name}_${variant}_${level}, with_${variant}::${name})\n")
    endforeach()
    set(unit ${CMAKE_BINARY_DIR}/units/${name}_${level}.cpp)
    file(CONFIGURE OUTPUT ${unit} CONTENT "${text}")
    set_source_files_properties(${unit} PROPERTIES COMPILE_OPTIONS "${flags_${level}}")
    list(APPEND units ${unit})
  endforeach()
endforeach()

find_package(Threads REQUIRED)
add_library(kernels MODULE kernels/cpu/grid.cpp ${units})
set_target_properties(kernels PROPERTIES PREFIX "" OUTPUT_NAME cpu_kernels SUFFIX .so)
target_compile_features(kernels PRIVATE cxx_std_17)
target_include_directories(kernels PRIVATE kernels)
# No kernel sees an infinity or a NaN, so minima may be vectorised. Sums are never reordered, and
# products never fused with them, so floating point gives the same bits on every backend.
target_compile_options(kernels PRIVATE -O3 -fopenmp-simd -ffinite-math-only -fno-signed-zeros
  -fno-math-errno -fno-trapping-math -ffp-contract=off)
target_link_libraries(kernels PRIVATE Threads::Threads)
install(TARGETS kernels DESTINATION gpuquartet/kernels)
