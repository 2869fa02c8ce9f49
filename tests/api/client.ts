// Is only compiled, against the types that are generated from /openapi.json.
import createClient from "openapi-fetch";
import type { components, paths } from "./api";

const reelflow = createClient<paths>({ baseUrl: "http://localhost:7878" });

export async function recommendations(id: string): Promise<[string, number, string[]][]> {
  const { data } = await reelflow.GET("/v1/users/{id}/recommendations", {
    params: { path: { id }, query: { k: 5, model: "blend", seen: "include" } },
  });
  return (data?.rows ?? []).map((row) => [row.title_id, row.score, row.because_ids]);
}

export async function watch(user: number, title: string): Promise<number | undefined> {
  const { data } = await reelflow.POST("/v1/updates", { body: [{ op: "event", user, title, type: "watch" }] });
  return data?.epoch;
}

export function mistakes(title: components["schemas"]["TitleRow"]): unknown[] {
  // @ts-expect-error A title may have no year.
  const year: number = title.year;
  // @ts-expect-error A rating needs its value.
  const update: components["schemas"]["Update"] = { op: "rate", user: 1, title: 2 };
  // @ts-expect-error There is no such model.
  const answer = reelflow.GET("/v1/recommendations", { params: { query: { model: "best" } } });
  return [year, update, answer];
}
