#import "style.typ": *
#show: appendix.with(title: [$title$], subtitle: [$subtitle$]$if(bound)$, bound: true$endif$)

$body$
