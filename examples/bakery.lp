\Problem name: BAKERY
\ The problem of bakery.mps.
Maximize
 margin: 3.10 sourdough + 1.40 baguette + 1.30 croissant + 2.20 brioche - 0.45 overtime
Subject To
 oven_minutes: 2 sourdough + baguette + 0.5 croissant + 1.5 brioche <= 480
 baker_minutes: 3 sourdough + 1.5 baguette + 2 croissant + 4 brioche - overtime <= 900
 flour_kg: 0.5 sourdough + 0.2 baguette + 0.05 croissant + 0.25 brioche <= 120
 butter_kg: 0.03 croissant + 0.1 brioche <= 6
 cafe_pastries: croissant + brioche >= 80
 loaves_on_shelf: sourdough + baguette >= 150
Bounds
 sourdough <= 140
 baguette <= 200
 brioche >= 12
 overtime <= 120
End
