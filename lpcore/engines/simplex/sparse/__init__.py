"""The sparse simplex: a dual and then a primal simplex, for the scenarios of one large sparse model.

It works on [A −I] z = 0, where z is x followed by the rows' activities, scaled so that A's entries are near
1. All scenarios start from one basis, whose LU factors they share. The tableau T = −B⁻¹N is never written
out. It is the tableau T₀ of the start, plus a rank-one update for each pivot since:

    T[i, j] = rows.unpivoted[i] · T₀[i, j] · columns.unpivoted[j]
              + Σₖ rows.updates[k][i] · columns.updates[k][j]

A line of the start's T₀ is solved for when a scenario first needs it, and cached for the others, so most
pivots make no solve at all. When the updates grow costly or inaccurate, a scenario factorises a basis of its
own, and goes on as a revised simplex: it solves for each line, and updates the factors. A scenario in a chain
starts from where the one before it ended.

The rows and the columns are the tableau's two *axes*, and have one type. So one function takes a primal or a
dual step: it prices one axis by Devex, and runs Harris's ratio test on the other.

| Module     | Its job                                                              |
|------------|----------------------------------------------------------------------|
| `blocks`   | sparse rows and columns of T, stored in blocks of four entries       |
| `slices`   | the non-basic columns, laid out for dense rows                       |
| `state`    | the work space: the scaled model, the two axes, the factors          |
| `tableau`  | solves with the factors, reading T, updating it, refactorising       |
| `pivots`   | one step: pricing, the ratio test, bound flips and shifts            |
| `changes`  | from the start to a scenario's bounds, costs and coefficients        |
| `solution` | the point, the duals and the rays, refined until they are proofs     |
| `pins`     | holding a few long columns still, so that most pivots are sparse     |
| `remote`   | leaving out the lines that are far from their bounds                 |
| `resuming` | from the last basis to other costs and bounds, for `Solver`          |
| `solving`  | the main loop, and its trace                                         |
| `starts`   | scaling a model, and making a start of one of its bases              |
"""
