"""What all the rest speaks: errors, parameters, progress, results, figure descriptions and safe files."""
