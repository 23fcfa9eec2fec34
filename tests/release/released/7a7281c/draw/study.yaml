# The experiment as drawn; draw.json has the seed.
format: 1
data: assignment.csv
group: village
person:
- person
strata: district
saturation: saturation
offer: offer
design: complete
arm: arm
analyses:
- itt

# To compare the roster's columns across the assignments:
# balance: [age, female]

# After the survey, point `data` at a file with these columns and the new ones, and add:
# takeup: attended
# outcome: [earnings, savings]
# randomization_draws: 1999
