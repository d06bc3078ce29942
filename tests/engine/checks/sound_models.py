"""Sound models of many kinds, each a change to one host-vector model or written in full."""

import malaria_common as mc

N = "(S + I + R)"
BITE, FEED = f"a*b*Z*S/{N}", f"a*c*I*X/{N}"
PEOPLE = {"S": f"L + w*R - {BITE} - m*S", "I": f"{BITE} - (r + m)*I", "R": "r*I - (w + m)*R"}
MOSQUITOES = {"X": f"h - {FEED} - g*X", "Z": f"{FEED} - g*Z"}
NEW = {"I": BITE, "Z": FEED}
VALUES = dict(L=0.1, m=1e-4, w=0.004, a=0.3, b=0.2, c=0.3, r=0.03, h=500, g=0.1, d=0.002, B=1e-4)
VALUES |= dict(f=2, K=9000, H=1000, M=5000, n=10, k=0.1, j=0.05, p=0.3, q=0.6, u=0.02, v=0.01)
START = dict(S=980, I=20, X=5000, Z=10, y=0.02, z=0.01)


def case(changes, new=NEW, carriers=(), base=PEOPLE | MOSQUITOES, **given):
    """A model, its values and its start. `given` has those that differ from the usual."""
    model = mc.Model(base | changes, [*new, *carriers], new)
    values = {s.name: (VALUES | given)[s.name] for s in model.parameters}
    return model, values, {x.name: (START | given).get(x.name, 0) for x in model.states}


def whole(equations, new, carriers=(), **given):
    return case(equations, new, carriers, base={}, **given)


def with_bites(bite, feed, others, **given):
    equations = {
        x: rate.replace(BITE, bite).replace(FEED, feed) for x, rate in (PEOPLE | MOSQUITOES).items()
    }
    return case(equations | others, {"I": bite, "Z": feed}, **given)


ROSS = {"y": "b*z*(1 - y)", "z": "c*y*(1 - z)"}
SHARES = {"y": f"{ROSS['y']} - r*y", "z": f"{ROSS['z']} - g*z"}
TWO_PATCHES = ROSS | {"y2": "p*b*z2*(1 - y2)", "z2": "c*y2*(1 - z2)"}
SECOND_PATCH = {"z2": f"{TWO_PATCHES['z2']} - g*z2"}
MATED = "f*W*(U + W)/(1 + U + W)"

SOUND = {
    "antibodies that die with their host": case({"A": "k*I - m*A"}),
    "male mosquitoes": case({"Y": "k*X - g*Y"}),
    "a stock of hypnozoites": whole(
        SHARES | {"y": f"{SHARES['y']} + u*A", "A": "-(u + v)*A"}, ROSS, ["A"], A=0.1
    ),
    "the total as a state": with_bites(
        "a*b*Z*S/T",
        "a*c*I*X/T",
        {"I": "a*b*Z*S/T - (r + m + d)*I", "T": "L - m*T - d*I"},
        T=1000,
    ),
    "the total as the sum of its parts": case(
        {"S": f"m*T + w*R - {BITE} - m*S", "T": f"m*T - m*{N}"}, T=1000
    ),
    "recovery that superinfection slows": whole(
        SHARES | {"y": f"{ROSS['y']} - y*b*z/(exp(b*z/r) - 1)"}, ROSS
    ),
    "the total in place of the susceptible": whole(
        {"T": "L - m*T - d*I", "I": "b*z*(T - I) - (r + m + d)*I", "z": "c*I*(1 - z)/H - g*z"},
        {"I": "b*z*(T - I)", "z": "c*I*(1 - z)/H"},
        T=1000,
    ),
    "all mosquitoes as a state": whole(
        {"y": "b*Z*(1 - y)/H - r*y", "Z": "c*y*T - c*y*Z - g*Z", "T": "h - g*T"},
        {"y": "b*Z*(1 - y)/H", "Z": "c*y*T - c*y*Z"},
        T=5000,
    ),
    "a cohort that was never infected": case({"U": f"L - a*b*Z*U/{N} - m*U"}, U=980),
    "seroprevalence": case({"P": f"a*b*Z*(1 - P)/{N} - v*P"}),
    "hospital beds in use": case({"Q": "p*r*I - k*Q", "C": "k*Q"}),
    "two stages of reporting": case({"Q": f"{BITE} - k*Q", "P": "p*k*Q - j*P"}),
    "fear that follows prevalence": with_bites(f"{BITE}*exp(-F)", FEED, {"F": f"k*(I/{N} - F)"}),
    "survival as a plain parameter": case({"Z": f"p*{FEED} - g*Z"}, NEW | {"Z": f"p*{FEED}"}),
    "survival as a power": case({"Z": f"q**n*{FEED} - g*Z"}, NEW | {"Z": f"q**n*{FEED}"}),
    "eggs from healthy mosquitoes, and immigrants": case(
        {"J": "f*X - k*J - j*J - J**2/K", "X": f"h + k*J - {FEED} - g*X"}, J=900
    ),
    "infection lowers fertility": case(
        {"J": "f*X + q*Z - k*J - j*J - J**2/K", "X": f"k*J/2 - {FEED} - g*X"}, J=900
    ),
    "larvae above their capacity at first": case(
        {"J": "f*(X + Z)*(1 - J/K) - (k + j)*J", "X": f"k*J - {FEED} - g*X"}, J=20_000
    ),
    "only healthy adults have children": whole(
        {"C": "u*S - k*C - m*C - C**2/K", "S": "k*C + r*I - b*S*I/H - v*S"}
        | {"I": "b*S*I/H - (r + v)*I"},
        {"I": "b*S*I/H"},
        C=100,
    ),
    "infected births, taken from the recruits": case(
        {"S": f"{PEOPLE['S']} - p*m*I", "I": f"{PEOPLE['I']} + p*m*I"}
    ),
    "infected births, on top of the recruits": case({"I": f"{PEOPLE['I']} + B*I"}),
    "infected eggs that replace deaths": case(
        {"X": f"g*(X + E) + (1 - p)*g*Z - {FEED} - g*X", "E": f"{FEED} + p*g*Z - (k + g)*E"}
        | {"Z": "k*E - g*Z"},
        {"I": BITE, "E": f"{FEED} + p*g*Z"},
        ["Z"],
    ),
    "infants of immune mothers": case(
        {"P": "B*R - (k + m)*P", "S": f"B*(S + I + P) + k*P + w*R - {BITE} - m*S"}
    ),
    "a class of the dying": case({"I": f"{PEOPLE['I']} - u*I", "A": "u*I - (m + d)*A"}),
    "ivermectin in the treated": case({"X": f"{MOSQUITOES['X']} - a*p*X*I/{N}"}),
    "predators": case(
        {"X": f"{MOSQUITOES['X']} - v*P*X", "Z": f"{MOSQUITOES['Z']} - v*P*Z"}
        | {"P": "v*P*(X + Z)/H - u*P"},
        P=2,
    ),
    "seasons from an oscillator": case(
        {"X": f"h*(1 + p*U) - {FEED} - g*X", "U": "-u*W", "W": "u*U"}, U=1
    ),
    "seasons that just reach 0": case({"X": f"h*(1 + cos(2*pi*t/365)) - {FEED} - g*X"}),
    "a stock of nets that wears out": with_bites(f"(1 - q*C)*{BITE}", FEED, {"C": "-d*C"}, C=0.8),
    "no nets handed out": with_bites(f"(1 - q*C)*{BITE}", FEED, {"C": "-d*C"}),
    "treatment with a limit": case(
        {"I": f"{PEOPLE['I']} - Min(k*I, n)", "R": f"{PEOPLE['R']} + Min(k*I, n)"}
    ),
    "a late campaign": case(
        {"S": f"{PEOPLE['S']} - u*Heaviside(t - 200)*S", "V": "u*Heaviside(t - 200)*S - m*V"}
    ),
    "prevalences in patches of unequal size": whole(
        {"y": f"{SHARES['y']} + u*M/H*(y2 - y)", "z": SHARES["z"]}
        | {"y2": f"{TWO_PATCHES['y2']} - r*y2 + u*(y - y2)"}
        | SECOND_PATCH,
        TWO_PATCHES,
    ),
    "prevalences in patches whose sizes move": whole(
        {"y": f"{SHARES['y']} + u*T2/T1*(y2 - y)", "z": SHARES["z"]}
        | {"y2": f"{TWO_PATCHES['y2']} - r*y2 + v*T1/T2*(y - y2)"}
        | {"T1": "u*T2 - v*T1", "T2": "v*T1 - u*T2"}
        | SECOND_PATCH,
        TWO_PATCHES,
        T1=500,
        T2=800,
    ),
    "shares, with deaths from the disease": whole(
        {"s": "B*(1 - s) - b*z*s + r*y + d*s*y", "y": "b*z*s - (B + r + d)*y + d*y**2"}
        | {"z": SHARES["z"]},
        {"y": "b*z*s", "z": ROSS["z"]},
        s=0.98,
    ),
    "logistic infection, gathered": whole({"y": "(b - r)*y - b*y**2"}, {"y": "b*y*(1 - y)"}),
    "multiplied out in the equations alone": whole(
        {"y": "b*z - b*z*y - r*y", "z": "0.3*y - 0.3*y*z - 0.1*z"}, ROSS | {"z": "0.3*y*(1 - z)"}
    ),
    "everybody infected at first": whole(SHARES, ROSS, y=1, z=0),
    "gametocytes and an immune response": whole(
        {"X": "h - g*X - v*X*P/H", "Y": "v*X*P/H - k*Y - u*Y*A", "P": "n*k*Y - q*P - v*X*P/H"}
        | {"G": "j*Y - r*G", "A": "d*Y - w*A"},
        {"Y": "v*X*P/H"},
        ["P"],
        P=100,
        v=0.1,
    ),
    "a reservoir in water": whole(
        {"S": "L - b*S*W/(K + W) - m*S", "I": "b*S*W/(K + W) - (r + m)*I", "R": "r*I - m*R"}
        | {"W": "n*I - g*W"},
        {"I": "b*S*W/(K + W)"},
        ["W"],
    ),
    "resistance that arises under treatment": whole(
        {"S": "r*I + q*k*I + r*J - b*S*I/H - j*S*J/H", "I": "b*S*I/H - (r + k)*I"}
        | {"J": "j*S*J/H + (1 - q)*k*I - r*J"},
        {"I": "b*S*I/H", "J": "j*S*J/H"},
    ),
    "a symbiont passed from mother to egg": whole(
        {"U": "f*U*U/(1 + U + W) - g*U - U*(U + W)/K", "W": f"q*{MATED} - g*W - W*(U + W)/K"},
        {"W": f"q*{MATED}"},
        U=17_000,
        W=100,
    ),
    "shares, where bites wear immunity away": whole(
        {"y": "b*z*(1 - y - R) - r*y", "R": "r*y - (w + m)*R - p*b*z*R", "z": SHARES["z"]},
        ROSS | {"y": "b*z*(1 - y - R)"},
    ),
}
