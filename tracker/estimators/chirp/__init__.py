"""Maximum-likelihood estimation of one harmonic chirp.

Equation numbers in this package are those of Jensen, Nielsen, Jensen, Christensen and Jensen, "A Fast
Algorithm for Maximum Likelihood Estimation of Harmonic Chirp Parameters", IEEE Transactions on Signal
Processing, 2017.
"""
