"""Have the chains converged, and what can the data not tell?"""
