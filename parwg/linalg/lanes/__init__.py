"""Running a NumPy formula on a few cells at a time, one in each lane of the processor's vectors.

NumPy pays for each short row of a stack of small matrices, BLAS for each call, and both send every
temporary through memory. So a formula is called once on `symbolic` arrays, which record its arithmetic as a
`graph`. What no result needs is struck out, and the rest becomes a `program`: tables for one small compiled
`machine`. That takes a few cells through the whole formula while their numbers stay in the cache.
"""
