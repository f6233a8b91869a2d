"""The slant stack with one transform in each lane of a vector, for large images and volumes.

Every FFT in the slant stack is one of a batch. With neighbouring members of the batch in the lanes,
and real and imaginary parts apart, no butterfly shuffles and no convolution reorders. `fft` and
`kernels` hold the loops, `plans` lays the tables out for them, and `runner` calls them. `stack`
makes projectors of them, and `rows` DFTs and filters.
"""
