"""The default method, "Smoothed median": the paper's median, corrected by a neural network and fitted to the contours.

The bands and the two distances are G. Barman and B. S. Daya Sagar's (see `median`). The rest is our own, and is
described for users in docs/method.md. Its five steps are:

1. `first_guess.median_blend` places each node in its band by its distances to the band's two contours.
2. `first_guess.thin_plate` fits a thin-plate spline to the contours.
3. `relief.predict_relief` asks a U-Net how to mix the two, what to add, and how far off the result may be.
4. `fitting.meet_contours` finds, by least squares, the surface that stays near those heights, meets the contours and
   bends least down the slope. Spot heights, streams, lakes and breaklines enter here.
5. `tolerance.clip_to_band` keeps each cell between its two levels. After it, `constrained.meet_constraints` puts the
   cells exactly on any other layers, and `drainage` removes the sinks.

`stage.Smoothed` takes them in order, from coarse to fine, on the windows of `pyramid`. Steps 1 to 3 run from the
coarsest scale down, until the contours lie more than 4 to 12 nodes apart. Step 4 runs on every scale, and step 5 on the
cells. Nearly every length is a multiple of the local contour spacing, and every height a multiple of the interval, so
the surface depends on no unit.

The docstring of `pyramid` explains scale, node, window and plain height. This package adds:

| Word | Meaning |
|---|---|
| Floor, ceiling | The lower and the upper contour of a node's band. |
| Blend, plate | The surfaces of steps 1 and 2. |
| Targets | The heights from step 3 that step 4 stays near, and how stiffly. |
| Blend weight | How far a scale's own targets replace the coarser scale's. It is unrelated to step 1. |
| Band tolerance | From 0 to 1, how freely a node may leave its band, as beside a gap in a contour. |

| To change | Go to |
|---|---|
| What the network is told, or what its answers mean | `relief` |
| The network's layers | `network`, and training/model.py; `blas` for their matrix products |
| On which scale steps 1 to 3 run, and how stiff the surface is | `targets` |
| The measures of the contours' spacing, sinuosity and evenness | `texture` |
| Where a cell may leave its band | `tolerance` |
| How the surface breaks at a wall | `cliffs` |
| How the other layers shape the surface | `constrained`, and `water` for stream beds and banks |
| The 90% bound on the error | `uncertainty` |
| The numerical method | `equations` and `solver` |

`view` holds the contours as one window sees them, and `fields` the arrays that pass from scale to scale.
"""
