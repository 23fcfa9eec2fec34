data: results/example/synthetic.csv
synthetic: true
outcome: earnings
group: village
saturation: saturation
offer: offer
analyses: [itt]
weights: people
