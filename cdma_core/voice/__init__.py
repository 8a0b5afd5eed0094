"""Voice calls: each takes one code and a fixed SIR, and is worth a fixed amount to its user.

Readers call `finite`, `large_system` or `two_cell`, with a law from `willingness`; or `many_cells`,
for calls of equal worth in any layout. Underneath:

- `knapsack` and `tariff`: the exact utility and revenue of a finite cell;
- `population`: how the power that a call needs is spread over a large cell's users;
- `market`: their demand at a price for codes and a price for power, and the prices that clear;
- `monopoly`: the prices that earn most;
- `line`: the geometry of two cells; `frontier`: the edge of their feasible region;
- `coupling`: their state and prices at given powers; `exchange`: the prices that they send.
"""
