"""The game with several limits: a price for each, and cells that share a peak among channels.

It is the dual decomposition that the paper points to. In a sparse network its prices maximise the
weighted sum rate under uniform pricing, and the revenue under non-uniform pricing.
"""
