"""The files of a map: rasters and layers, by GDAL or by readers of our own."""
