# Without a health check, Argo CD takes a failed Restore for Healthy. Merge these keys into its own ConfigMap:
#   kubectl patch configmap argocd-cm -n argocd --patch-file argocd-cm.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.lifeboat.dev_Backup: &health |
    local status = obj.status or {}
    if obj.metadata.deletionTimestamp ~= nil then
      return { status = "Progressing", message = "Being deleted." }
    end
    local conditions = {}
    for _, condition in ipairs(status.conditions or {}) do
      conditions[condition.type] = condition
    end
    local ready, stalled = conditions.Ready, conditions.Stalled
    if status.observedGeneration ~= obj.metadata.generation or ready == nil then
      return { status = "Progressing", message = "Lifeboat has not seen this spec yet." }
    end
    if stalled ~= nil and stalled.status == "True" then
      return { status = "Degraded", message = stalled.message }
    end
    if ready.status ~= "True" then
      return { status = "Progressing", message = ready.message }
    end
    return { status = obj.spec.suspend and "Suspended" or "Healthy", message = ready.message }
  resource.customizations.health.lifeboat.dev_BackupSchedule: *health
  resource.customizations.health.lifeboat.dev_BackupStorage: *health
  resource.customizations.health.lifeboat.dev_BackupTarget: *health
  resource.customizations.health.lifeboat.dev_Restore: *health
