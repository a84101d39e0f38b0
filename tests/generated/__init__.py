"""Seeded random epidemic models, independent solutions of them, and checks of fracepi.

generator.random_model    a seed gives a `Description`, built from the `features` that it draws
reexpression              the same model in other units, names or order
reference                 its solution and derivatives, with their errors, without fracepi
checks.check_seed         fracepi against the reference, and against what must not matter
stress                    thousands of seeds: `make stress`
"""
