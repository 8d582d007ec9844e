"""Signal-processing kernels that the methods share. Internal: the method packages export what is public."""
