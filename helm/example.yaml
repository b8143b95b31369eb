# The least that an install needs: helm install autogram ./helm --values helm/example.yaml
data: [s3://telemetry/wan.parquet]
out: s3://telemetry/runs/first
image:
  repository: registry.example.com/autogram
token:
  secretName: autogram-token
envFromSecrets: [autogram-store]
env:
  AWS_REGION: eu-west-1
