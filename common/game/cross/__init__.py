"""Cross prices: cells that also charge each other for interference.

Each HBS sends a *tone* as strong as what a watt of interference costs it. By reciprocity a user
hears the sum of those costs over its own cross gains, and adds that *toll* to its price (Huang,
Berry and Honig, doi 10.1109/JSAC.2006.872889). A fixed point is a stationary point of the weighted
rate under uniform pricing, and of the revenue under non-uniform pricing.
"""
