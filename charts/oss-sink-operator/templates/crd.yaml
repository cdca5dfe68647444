{{- /* The CRD is a template because Helm never upgrades crds/. An uninstall keeps it, since deleting it would delete every job. */}}
{{- if .Values.crds.install }}
{{- $crd := .Files.Get "files/crd.yaml" | fromYaml }}
{{- $_ := set $crd.metadata "annotations" (dict "helm.sh/resource-policy" "keep" "argocd.argoproj.io/sync-options" "Delete=false,Prune=false") }}
{{ toYaml $crd }}
{{- end }}
