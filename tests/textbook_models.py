"""Textbook models whose endemic state is locally stable: the rates, and the infected states."""

from helpers import make

SEI = "0.3*E - 0.22*I"


def seir(new, **more):
    return {
        "S": f"2 - {new} - 0.02*S",
        "E": f"{new} - 0.32*E",
        "I": SEI,
        "R": "0.2*I - 0.02*R",
    } | more


def sir(new, gained=None, back=0.0, death=0.0):
    return {
        "S": f"2 - {new} - 0.02*S + {back}*R",
        "I": f"{gained or new} - {0.22 + death}*I",
        "R": f"0.2*I - {0.02 + back}*R",
    }


def cells(new, growth="10 - 0.01*T", gained=None, **more):
    return {"T": f"{growth} - {new}", "I": f"{gained or new} - 0.5*I", "V": "10*I - 3*V"} | more


def vectors(divisor, back=0.0, recovery="R"):
    bite, bitten = f"0.3*S*Y/{divisor}", f"0.3*X*I/{divisor}"
    rates = {"X": f"50 - {bitten} - 0.1*X", "Y": f"{bitten} - 0.1*Y", "I": f"{bite} - 0.22*I"}
    if recovery == "S":
        return rates | {"S": f"2 - {bite} - 0.02*S + 0.2*I"}
    return rates | {"S": f"2 - {bite} - 0.02*S + {back}*R", "R": f"0.2*I - {0.02 + back}*R"}


CATALOGUE = {
    "SIR": sir("0.01*S*I"),
    "SIS": {"S": "2 - 0.01*S*I - 0.02*S + 0.2*I", "I": "0.01*S*I - 0.25*I"},
    "closed SIS": {"S": "0.2*I - 0.03*S*I", "I": "0.03*S*I - 0.2*I"},
    "SIRS": sir("0.01*S*I", back=0.1),
    "SIRS with deaths": sir("0.01*S*I", back=0.1, death=0.05),
    "closed SIRS": {"S": "0.1*R - 0.02*S*I", "I": "0.02*S*I - 0.2*I", "R": "0.2*I - 0.1*R"},
    "SIRS by frequency": sir("S*I/(S + I + R)", back=0.1),
    "SIR by frequency": sir("S*I/(S + I + R)"),
    "SIR by frequency with deaths": sir("S*I/(S + I + R)", death=0.1),
    "saturated SIR": sir("0.01*S*I/(1 + 0.1*I)"),
    "saturated SIRS": sir("0.01*S*I/(1 + 0.1*I)", back=0.1),
    "SIR saturated in S": sir("0.02*S*I/(1 + 0.02*S)"),
    "SIR with a power": sir("0.01*S*I^0.8"),
    "SIR with caution": sir("0.01*S*I/(1 + 0.1*I^2)"),
    "SIR with relapse": sir("0.01*S*I")
    | {"I": "0.01*S*I - 0.22*I + 0.05*R", "R": "0.2*I - 0.07*R"},
    "SIQS": {
        "S": "2 - 0.01*S*I - 0.02*S + 0.1*I + 0.2*Q",
        "I": "0.01*S*I - 0.25*I",
        "Q": "0.1*I - 0.23*Q",
    },
    "SEIR": seir("0.01*S*I"),
    "SEIR with births": seir("S*I/(S + E + I + R)", S="0.02*(E + I + R) - S*I/(S + E + I + R)"),
    "SEIR by frequency": seir("S*I/(S + E + I + R)"),
    "SEIR by frequency with deaths": seir("S*I/(S + E + I + R)", I="0.3*E - 0.3*I"),
    "saturated SEIR": seir("0.01*S*I/(1 + 0.1*I)"),
    "SEIRS": seir("0.01*S*I", S="2 - 0.01*S*I - 0.02*S + 0.1*R", R="0.2*I - 0.12*R"),
    "SEIS": {"S": "2 - 0.01*S*I - 0.02*S + 0.2*I", "E": "0.01*S*I - 0.32*E", "I": SEI},
    "leaky vaccine": {
        "S": "2 - 0.02*S*I - 0.05*S",
        "U": "0.03*S - 0.004*U*I - 0.02*U",
        "I": "0.02*S*I + 0.004*U*I - 0.22*I",
    },
    "stages": {
        "S": "2 - S*(0.01*I + 0.005*A) - 0.02*S",
        "I": "S*(0.01*I + 0.005*A) - 0.2*I",
        "A": "0.18*I - 0.3*A",
    },
    "cholera": sir("S*(0.005*I + 0.1*W/(10 + W))") | {"W": "I - 0.5*W"},
    "logistic SI": {"S": "0.1*S*(1 - S/100) - 0.01*S*I", "I": "0.01*S*I - 0.3*I"},
    "two groups SIS": {
        "I": "(100 - I)*(0.004*I + 0.001*A) - 0.2*I",
        "A": "(50 - A)*(0.001*I + 0.003*A) - 0.2*A",
    },
    "Ross-Macdonald": {"I": "0.02*Y*(100 - I) - 0.1*I", "Y": "0.003*I*(100 - Y) - 0.2*Y"},
    "host and vector": vectors("100"),
    "host and vector by frequency": vectors("(S + I + R)"),
    "SIS host and vector": vectors("(S + I)", recovery="S"),
    "SIRS host and vector": vectors("100", back=0.1),
    "cells": cells("0.001*T*V"),
    "cells that divide": cells("0.001*T*V", "10 - 0.01*T + 0.012*T*(1 - T/1500)"),
    "cell to cell": cells("T*(0.001*V + 0.0005*I)"),
    "Beddington-DeAngelis cells": cells("0.002*T*V/(1 + 0.001*T + 0.01*V)"),
    "cells with immunity": cells(
        "0.001*T*V", I="0.001*T*V - 0.5*I - 0.1*I*Z", Z="0.02*I*Z - 0.1*Z"
    ),
    "delayed SIR": sir("0.01*S*I(t - 2)"),
    "delayed saturated SIR": sir(
        "0.01*S*I/(1 + 0.1*I)", "0.009*S(t - 2)*I(t - 2)/(1 + 0.1*I(t - 2))"
    ),
    "delayed cells": cells("0.001*T*V", gained="0.0008*T(t - 1)*V(t - 1)", V="10*I(t - 0.5) - 3*V"),
    "two strains": {
        "S": "2 - S*(0.01*I + 0.005*A) - 0.02*S",
        "I": "0.01*S*I - 0.2*I",
        "A": "0.005*S*A - 0.2*A",
    },
}


def textbook(name, **keys):
    rates = CATALOGUE[name]
    infected = [state for state in rates if state in "EIAQVWY"]
    initial = {state: 5.0 if state in infected else 20.0 for state in rates}
    return make(rates, initial, infected=infected, **keys)
