"""Small models, given by their equations alone."""

import malaria_common as mc


def model(new="b*S*I", infected=("I",), region=(), disease_free=None, **equations):
    equations = {x: f.replace("new", f"({new})") for x, f in equations.items()}
    return mc.Model(equations, infected, {infected[0]: new}, region, disease_free)


OPEN = {"S": "u - new - u*S", "I": "new - (g + u)*I"}
SIRS = {"S": "w*R - new", "I": "new - g*I", "R": "g*I - w*R"}
V = {"b": 1, "g": 0.4, "u": 0.1}
