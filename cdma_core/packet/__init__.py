"""Packet data: utilities that rise smoothly with the signal-to-interference ratio (SIR).

Readers call `multiclass`, `joint_rate` or `assignment` with a curve from `curves`.
Underneath, from the bottom up:

- `link`: a curve seen as a function of power; `shape`: is it convex, then concave?
- `adaptation`: the curve of a mobile that chooses its best rate;
- `market`: what mobiles demand at a price, who is selected, and the price that clears;
- `branch_bound`: the certified optimum, with the market as its relaxation;
- `leftover`: the look ahead, which offers rejected mobiles what the others leave;
- `batch`: a checked cell of any number of drops, cut into markets of bounded size;
- `protocol`: the same pricing, message by message, for one drop.

`sum_rate` maximises the sum of the rates in cells that interfere. Underneath it:

- `budgets`: the powers that rates need, and the best rates at given station powers;
- `pieces`: the exact optimum of two cells; `crossings`: the 2007 paper's own, slower, enumeration;
- `cdma_core.station_powers`: the search for three or more cells;
- `climbing`: a local search, for comparison and for problems that the theorems do not cover.
"""
