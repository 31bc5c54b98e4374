"""What has nothing to do with networks: arrays, kernels, threads, the clock, files and MPI."""
