"""The filter bank: Gaussian noise of any spectrum, as a function of time.

`design` finds the `filters` for a spectrum, and a `reader` runs them in C. Long filters go through
the FFTs of `convolution`, and correlated rows through `channels`. docs/method.md has the method.
"""
