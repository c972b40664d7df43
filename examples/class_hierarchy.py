"""The nearest probabilities in which no class is likelier than a class that contains it."""

import girp

scores = {"animal": 0.6, "pet": 0.7, "dog": 0.8, "poodle": 0.3, "wolf": 0.1}
is_a = [("dog", "animal"), ("dog", "pet"), ("poodle", "dog"), ("wolf", "animal")]

names = list(scores)
edges = [(names.index(child), names.index(parent)) for child, parent in is_a]
path = girp.fit_graph(edges, list(scores.values()), "bernoulli")
for name, probability in zip(names, path.fitted(), strict=True):
    print(f"{name:>7}: {scores[name]:.2f} -> {probability:.2f}")
