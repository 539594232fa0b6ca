MOVING = {"mobility.model": "random-waypoint", "mobility.speed_mps": 200.0}
