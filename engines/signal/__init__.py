"""Analytic signal, EMD, band power and surrogates."""
