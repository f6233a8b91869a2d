"""The fractional (chirp) Fourier transform, accurate at any length.

This transform is a DFT whose step in frequency can be any real number. Call `fracfft` for a single
transform, or make a `FractionalFFT` plan to transform many arrays of the same length.
"""

# `chirp` holds the algorithm, `backend` is the only module that imports an FFT library, and
# `threads` spreads blocks of rows over cores.

from fractional_fft.plan import FractionalFFT, fracfft

__all__ = ["FractionalFFT", "fracfft"]
