"""Which way the vehicle points: its odometry's track, aligned with the antenna's motion.

Planar vectors are complex numbers: east + i north, or forward + i left. Yaw counts from east to north.
"""
