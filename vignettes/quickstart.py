"""The main job, on simulated data: fit, print the summary, predict, and save the plot."""

import closefqr as cq

data = cq.datasets.make_crop_yield()
res = cq.fqr("yield ~ precip + irrig + f(tmax) + f(tmin)", data).fit(q=0.5)
print(res.summary())
print("\nThe first predictions:", res.predict(data).head().round(1).tolist())
res.plot().savefig("closefqr.png", dpi=110)
print("The plot is in closefqr.png. These data are simulated.")
