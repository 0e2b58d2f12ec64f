"""C code in this process: compiling it, loading it, and laying out its structs."""
