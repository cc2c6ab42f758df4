"""Fig. 8 of Turner et al. (PRB 98, 155134): the entropy of the scars grows as the logarithm of L.

python scar_entropy.py 14 26 38 50 62 74 86     # the paper's range
python scar_entropy.py 26 38 50 --cutoff 1e-5   # truncation makes the ground state's entropy rise
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import rydscar as rs

parser = argparse.ArgumentParser()
parser.add_argument("lengths", nargs="*", type=int, default=[14, 18, 22, 26, 30], help="even")
parser.add_argument("--cutoff", type=float, default=1e-8)
options = parser.parse_args()

rows = []
for length in options.lengths:
    chain = rs.Chain(length)
    method = rs.MPS(cutoff=options.cutoff)
    ladder = rs.forward_scattering(rs.models.pxp(chain), chain.state("Z2"), method=method)
    rows.append([ladder.entropy(level) for level in (length // 2 + 1, length // 2 + 2, 0)])
    print(f"L = {length}: S₁, S₂ and the ground state's S are {np.round(rows[-1], 5)}", flush=True)

lengths, (first, second, ground) = np.array(options.lengths), np.transpose(rows)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(lengths, first, "^", label=r"$E \approx 1.33$")
left.plot(lengths, second, "x", label=r"$E \approx 2.66$")
if len(lengths) > 1:
    slope, offset = np.polyfit(np.log(lengths), first, 1)
    print(f"S₁ = {slope:.3f} ln L + {offset:.3f}")
    left.plot(lengths, slope * np.log(lengths) + offset, "k:", label=rf"${slope:.3f}\,\ln L$")
left.set(xscale="log", xlabel="$L$", ylabel="Entropy $S$", title="Central states")
left.set_xticks(lengths, options.lengths)
left.minorticks_off()
left.legend()
right.plot(lengths, ground, "o-")
right.set(xlabel="$L$", title="Ground state")
plt.savefig("scar_entropy.png", dpi=150)
