"""The Néel quench on 51 atoms, the size of the experiment of Bernien et al. (Nature 551, 579)."""

import numpy as np

import rydscar as rs

chain = rs.Chain(51, "open")
run = rs.evolve(
    rs.models.pxp(chain),
    chain.state("Z2"),
    np.linspace(0, 15, 151),
    observe={"edge": rs.Q(0), "middle": rs.Q(24)},
    entropy=range(25),
    method=rs.MPS(max_bond=128, step=0.1),
)
print(run)
run.plot().figure.savefig("quench_51_atoms.png", dpi=150)
