cmake_minimum_required(VERSION 3.18)
project(gpuquartet NONE)

# CuPy compiles these on the user's machine, and both launchers read the signatures from them.
file(GLOB kernels CONFIGURE_DEPENDS kernels/*/*.cu)
file(GLOB headers CONFIGURE_DEPENDS kernels/*.cuh)
install(FILES ${kernels} ${headers} DESTINATION gpuquartet/kernels)

include(CheckLanguage)
if(DEFINED CMAKE_CXX_COMPILER)
  set(has_compiler ${CMAKE_CXX_COMPILER})
else()
  check_language(CXX)
  set(has_compiler ${CMAKE_CXX_COMPILER})
  # The check keeps only the first word of a CXX such as "ccache g++", so it is looked up again.
  unset(CMAKE_CXX_COMPILER)
  unset(CMAKE_CXX_COMPILER CACHE)
endif()
if(has_compiler)
  enable_language(CXX)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(WARNING "Found neither GCC nor Clang: installing without the cpu backend.")
  return()
endif()

option(PORTABLE "Tune for every processor, as for a wheel, and not only for this one" OFF)

# A build runs on every processor of its family, since a cluster's nodes may differ from the one
# that installs. But only a portable build spends time on AVX-512 where this processor lacks it, or
# on tuning the baseline where it has AVX2.
set(levels baseline)
set(lowest_tuned_level 0)
include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" is_x86)
if(is_x86)
  list(APPEND levels avx2 avx512)
  if(NOT PORTABLE AND NOT CMAKE_CROSSCOMPILING)
    file(CONFIGURE OUTPUT level.cpp CONTENT
      "#include \"${CMAKE_SOURCE_DIR}/kernels/cpu/level.h\"\nint main() { return processor_level(); }")
    try_run(own_level level_compiles ${CMAKE_BINARY_DIR} ${CMAKE_BINARY_DIR}/level.cpp
      CXX_STANDARD 17)
    if(own_level MATCHES "^[01]$")
      list(REMOVE_ITEM levels avx512)
    endif()
    if(own_level MATCHES "^[12]$")
      set(lowest_tuned_level 1)
      set(flags_baseline -O1 -DUNTUNED)
    endif()
  endif()
endif()
list(LENGTH levels level_count)
math(EXPR highest_level "${level_count} - 1")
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

set(kind MODULE)
if(APPLE)
  set(kind SHARED)  # a module would be a bundle, which Zig cannot link
endif()
add_library(kernels ${kind} kernels/cpu/grid.cpp ${units})
# ctypes loads a library of any name, so every system has the same.
set_target_properties(kernels PROPERTIES PREFIX "" OUTPUT_NAME cpu_kernels SUFFIX .so
  CXX_VISIBILITY_PRESET hidden)
set_source_files_properties(kernels/cpu/grid.cpp PROPERTIES COMPILE_DEFINITIONS
  "LOWEST_TUNED_LEVEL=${lowest_tuned_level};HIGHEST_LEVEL=${highest_level}")
target_compile_features(kernels PRIVATE cxx_std_17)
target_include_directories(kernels PRIVATE kernels)
# No kernel sees an infinity or a NaN, so minima may be vectorised. Sums are never reordered, and
# products never fused with them, so floating point gives the same bits on every backend.
target_compile_options(kernels PRIVATE -O3 -fopenmp-simd -ffinite-math-only -fno-signed-zeros
  -fno-math-errno -fno-trapping-math -ffp-contract=off)
# Nothing needs the C++ run-time library, and a frame fits a helper's stack; see cpu/system.h.
target_compile_options(kernels PRIVATE -fno-exceptions -fno-rtti -Wframe-larger-than=524288
  $<$<CXX_COMPILER_ID:GNU>:-Werror=frame-larger-than=524288>)
if(NOT WIN32)
  find_package(Threads REQUIRED)
  target_link_libraries(kernels PRIVATE Threads::Threads)
endif()
install(TARGETS kernels DESTINATION gpuquartet/kernels)
