/** One spelling for an S3 service: all of AWS's endpoints lead to the same buckets, as do a Service's names. */
export function serviceOf(endpoint: string | undefined): string {
  const url = URL.parse(endpoint ?? "");
  if (!url || /(^|\.)s3[-.]([-a-z0-9]+\.)*amazonaws\.com$/.test(url.hostname)) return "AWS";
  return url.host.replace(/\.svc(\.cluster\.local)?\.?(?=:|$)/, "") + url.pathname.replace(/\/+$/, "");
}
