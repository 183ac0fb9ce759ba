# Values for the prometheus-adapter Helm chart: serves each pod's load to the autoscaler.
# Prometheus must give the series `namespace` and `pod` labels.
rules:
  custom:
    - seriesQuery: 'tonewave_load{namespace!="",pod!=""}'
      resources:
        overrides:
          namespace: {resource: namespace}
          pod: {resource: pod}
      metricsQuery: 'max(avg_over_time(<<.Series>>{<<.LabelMatchers>>}[1m])) by (<<.GroupBy>>)'
