"""`wakeline doctor`: what stands between these settings and a working deployment. It only reads."""
