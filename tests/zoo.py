"""Textbook models that the product has never seen."""

from helpers import make


def closed_sir(**keys):
    return make(
        {"S": "-beta*S*I/N", "I": "beta*S*I/N - gamma*I", "R": "gamma*I"},
        {"S": 900, "I": 10, "R": 90},
        parameters={"beta": 0.4, "gamma": 0.1},
        definitions={"N": "S + I + R"},
        infected=["I"],
        **keys,
    )


def sirs(beta=0.0005, **keys):
    return make(
        {"S": "w*R - beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I - w*R"},
        {"S": 990, "I": 10, "R": 0},
        parameters={"beta": beta, "gamma": 0.1, "w": 0.05},
        infected=["I"],
        **keys,
    )


def infectious_aids():
    return make(
        {"S": "20 - force*S - 0.02*S", "I": "force*S - 0.12*I", "A": "0.1*I - 0.02*A - 0.3*A"},
        {"S": 900, "I": 10, "A": 0},
        definitions={"force": "0.3*(I + 0.5*A)/(S + I + A)"},
        infected=["I", "A"],
    )


def vaccination(**keys):
    return make(
        {
            "S": "0.02 - 0.5*S*I - 0.08*S",
            "V": "0.06*S - 0.1*V*I - 0.02*V",
            "I": "0.5*S*I + 0.1*V*I - g*I",
        },
        {"S": 0.9, "V": 0, "I": 0.1},
        parameters={"g": 0.1},
        infected=["I"],
        **keys,
    )


def backward(**keys):
    return make(
        {"S": "10 - beta*S*I - 0.1*S + g", "I": "beta*S*I - 0.1*I - g"},
        {"S": 90, "I": 10},
        parameters={"beta": 0.01},
        definitions={"g": "1.9*I/(1 + 0.5*I)"},
        infected=["I"],
        **keys,
    )


def vector_host():
    return make(
        {
            "S": "mu*N - a*S*Y/N - mu*S",
            "I": "a*S*Y/N - (r + mu)*I",
            "R": "r*I - mu*R",
            "X": "L - b*X*I/N - m*X",
            "Y": "b*X*I/N - m*Y",
        },
        {"S": 995, "I": 5, "R": 0, "X": 4000, "Y": 0},
        parameters={"mu": 0.01, "a": 0.3, "r": 0.09, "L": 500, "b": 0.2, "m": 0.1},
        definitions={"N": "S + I + R"},
        infected=["I", "Y"],
    )


def within_host():
    return make(
        {"T": "s - d*T - k*T*V", "I": "k*T*V - delta*I", "V": "p*I - c*V"},
        {"T": 1000, "I": 0, "V": 0.001},
        parameters={"s": 10, "d": 0.01, "k": 2e-5, "delta": 0.5, "p": 500, "c": 3},
        infected=["I", "V"],
    )


def two_strains():
    return make(
        {"S": "1 - a*S*I - b*S*J - 0.1*S", "I": "a*S*I - 0.5*I", "J": "b*S*J - 0.4*J"},
        {"S": 9, "I": 1, "J": 1},
        parameters={"a": 0.1, "b": 0.12},
        infected=["I", "J"],
    )


def delayed_logistic(**keys):
    parameters = {"k": 1, "tau": 1, "alpha": 0.8}
    return make(
        {"y": "k*y*(1 - y(t - tau))"}, {"y": 0.5}, parameters=parameters, order="alpha", **keys
    )


def spiral(**keys):
    """Eigenvalues 1 ± 2i at (5, 5)."""
    return make({"x": "(x - 5) - 2*(y - 5)", "y": "2*(x - 5) + (y - 5)"}, {"x": 4, "y": 5}, **keys)


def groups(count, stages=4):
    """Risk groups that mix, each with a chain of infected stages."""
    equations, infected = {}, []
    for g in range(count):
        chain = [f"I{g}_{k}" for k in range(stages)]
        equations[f"S{g}"] = f"2 - {0.1 * (g + 1):.1f}*force*S{g} - mu*S{g}"
        inflow = f"{0.1 * (g + 1):.1f}*force*S{g}"
        for name in chain:
            equations[name], inflow = f"{inflow} - (k + mu)*{name}", f"k*{name}"
        infected += chain
    definitions = {"force": f"beta*({' + '.join(infected)})/({' + '.join(equations)})"}
    initial = {name: 1 if name in infected else 90 for name in equations}
    parameters = {"beta": 0.5, "k": 0.3, "mu": 0.02}
    return make(
        equations, initial, parameters=parameters, definitions=definitions, infected=infected
    )
