"""Users' numbers, expressions and callables, made exact and evaluable."""
