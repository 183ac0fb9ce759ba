// The CUDA runtime's wheel has driver_types.h but not this file, which it includes.
#pragma once

#define __host__
#define __device__
#define __device_builtin__
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __builtin_align__(bytes) __align__(bytes)
