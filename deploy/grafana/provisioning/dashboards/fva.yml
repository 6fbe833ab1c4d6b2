apiVersion: 1
providers:
  - name: FVA
    folder: FVA
    type: file
    options: { path: /etc/fva-dashboards }
