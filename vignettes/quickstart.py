"""The main job, on simulated data: fit, ask how sure the windows are, and save the plot."""

import closefqr as cq

data = cq.datasets.make_crop_yield()
res = cq.fqr("yield ~ precip + irrig + f(tmax) + f(tmin)", data).fit(q=0.5)
print(res.summary())
print("\nThe first predictions:", res.predict(data).head().round(1).tolist(), end="\n\n")

post = res.posterior()
print(post.summary())
post.plot(labels={"t": "day of the year"}).savefig("closefqr.png", dpi=110)
print("\nThe plot is in closefqr.png. These data are simulated.")
