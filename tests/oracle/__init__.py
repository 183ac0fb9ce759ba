"""The whole pipeline in plain float64 NumPy and colour-science, to check the kernels against."""
