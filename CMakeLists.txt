cmake_minimum_required(VERSION 3.18...3.30)
project(tonewave LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

set(cpu gpu_kernels/cpu)
nanobind_add_module(_native NOMINSIZE ${cpu}/module.cpp ${cpu}/solver.cpp ${cpu}/thread_pool.cpp)
target_link_libraries(_native PRIVATE Threads::Threads)

# Contraction is off so that only mul_add fuses, and every backend rounds alike. Each copy gets
# its own namespace, so that the linker can never put wider code into a narrower path.
function(add_kernels table)
  add_library(${table} OBJECT ${cpu}/kernels.cpp)
  target_compile_definitions(${table} PRIVATE TW_KERNEL_TABLE=${table} tw=tw_${table})
  target_compile_options(${table} PRIVATE -O3 -ffp-contract=off -Wall -Wextra ${ARGN})
  target_link_libraries(_native PRIVATE ${table})
endfunction()

add_kernels(PORTABLE_KERNELS)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_kernels(AVX2_KERNELS -mavx2 -mfma)
  add_kernels(AVX512_KERNELS -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(_native PRIVATE TW_BUILD_X86)
endif()

install(TARGETS _native LIBRARY DESTINATION tonewave)

# A checkout is used in place; only a wheel needs its own copy of these.
if(NOT SKBUILD_STATE STREQUAL "editable")
  install(DIRECTORY gpu_kernels/common gpu_kernels/cuda DESTINATION tonewave/gpu_kernels)
  install(DIRECTORY clients/web DESTINATION tonewave_server)
endif()
