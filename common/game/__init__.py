"""The Stackelberg game as pure maths.

Cell i has utility λ, gain g to the MBS and direct gain h, and hears noise plus cross interference
n. It causes the interference x = g·p at the MBS, and c = g·n/h is its *floor*. At the price μ it
buys x = (λ/μ − c)⁺. Results are numbered as in Kang, Zhang and Motani (arXiv 1103.2240).
"""
