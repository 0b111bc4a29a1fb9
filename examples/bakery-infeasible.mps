* The bakery of bakery.mps on a day when half the butter was not delivered.
* No plan meets the standing order, and the solver names the limits that clash.
NAME          BAKERY_SHORT_OF_BUTTER
OBJSENSE
    MAX
ROWS
 N  margin
 L  oven_minutes
 L  baker_minutes
 L  flour_kg
 L  butter_kg
 G  cafe_pastries
 G  loaves_on_shelf
COLUMNS
    sourdough   margin            3.10    oven_minutes       2.0
    sourdough   baker_minutes      3.0    flour_kg          0.50
    sourdough   loaves_on_shelf      1
    baguette    margin            1.40    oven_minutes       1.0
    baguette    baker_minutes      1.5    flour_kg          0.20
    baguette    loaves_on_shelf      1
    croissant   margin            1.30    oven_minutes       0.5
    croissant   baker_minutes      2.0    flour_kg          0.05
    croissant   butter_kg         0.03    cafe_pastries        1
    brioche     margin            2.20    oven_minutes       1.5
    brioche     baker_minutes      4.0    flour_kg          0.25
    brioche     butter_kg         0.10    cafe_pastries        1
    overtime    margin           -0.45    baker_minutes       -1
RHS
    today       oven_minutes       480    baker_minutes      900
    today       flour_kg           120    butter_kg            3
    today       cafe_pastries       80    loaves_on_shelf    150
BOUNDS
 UP demand      sourdough          140
 UP demand      baguette           200
 LO demand      brioche             12
 UP demand      overtime           120
ENDATA
