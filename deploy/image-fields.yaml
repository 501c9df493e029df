# Makes "images:" change JOB_IMAGE too, so that Jobs run the operator's own image.
images:
  - kind: Deployment
    path: spec/template/spec/containers[]/env[]/value
