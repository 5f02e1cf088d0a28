"""The default method, "Smoothed median": the paper's median, corrected by a neural network and fitted to the contours.

The bands and the two distances are G. Barman and B. S. Daya Sagar's (see `median`). The rest is our own, and is
described for users in docs/method.md. Its five steps are:

1. `first_guess.median_blend` places each node in its band by its distances to the band's two contours.
2. `first_guess.thin_plate` fits a thin-plate spline to the contours.
3. `relief.predict_relief` asks a U-Net how to mix the two, what to add, and how far off the result may be.
4. `fitting.meet_contours` finds, by least squares, the surface that stays near those heights, meets the contours and
   bends least down the slope. Spot heights, streams, lakes and breaklines enter here.
5. `tolerance.clip_to_band` keeps each cell between its two levels. `drainage` then removes the sinks.

`stage.Smoothed` takes them in order. It runs from coarse to fine on the windows of `pyramid`, whose docstring explains
scales, nodes and plain heights. Steps 1 to 3 run only on the scales at which the contours lie a few nodes apart, step 4
on every scale, and step 5 on the cells. Every length is a multiple of the local contour spacing, and every height a
multiple of the interval, so the surface depends on no unit.

| To change | Go to |
|---|---|
| What the network is told, or what its answers mean | `relief` |
| The network's layers | `network`, and training/model.py |
| On which scale steps 1 to 3 run, and how stiff the surface is | `targets` |
| The measures of the contours' spacing, sinuosity and evenness | `texture` |
| Where a cell may leave its band | `tolerance` |
| How the other layers shape the surface | `constrained`, and `water` for stream beds and banks |
| The 90% bound on the error | `uncertainty` |
| The numerical method | `equations` and `solver` |

`view` holds the contours as one window sees them, and `fields` the arrays that pass from scale to scale.
"""
