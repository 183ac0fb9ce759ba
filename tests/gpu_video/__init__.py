"""NVDEC, the kernels and NVENC together, in processes that run on the stand-in driver."""
