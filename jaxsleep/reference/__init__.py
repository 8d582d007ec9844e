"""The methods again in plain float64 NumPy and SciPy, written to be read and to check the engine against."""
